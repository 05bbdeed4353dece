"""The messages that Skybend publishes, one module for each. Their JSON Schemas are in `schemas/`."""
