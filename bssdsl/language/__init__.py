"""The spec language: parses text and evaluates expressions with units. It knows nothing of batteries."""
