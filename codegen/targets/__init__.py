"""One folder per target language, each a printer and its templates."""
