"""One module for each section of docs/results.md. Each has a `TITLE`, an `ORDER` and `run(report)`."""
