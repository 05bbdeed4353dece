"""One module for each command, named after it. Each holds a click command called `command`."""
