"""All that is symbolic: the model language, the analyses, the closures and the library."""
