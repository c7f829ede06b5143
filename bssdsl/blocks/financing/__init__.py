"""The built-in kinds of the category `finance`: taxes, loans and incentives."""
