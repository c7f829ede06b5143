"""Tools for writing specs: syntax highlighting, the language server, and the reference pages."""
