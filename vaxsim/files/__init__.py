"""Text, YAML with line numbers, and tables. Nothing here knows of models."""
