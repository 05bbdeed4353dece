"""Physics and estimation on arrays. Nothing here opens a file, prints or reads settings."""
