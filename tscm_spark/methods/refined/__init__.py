"""The default method. Its principle: what counts, of attributes and of links, is what exceeds chance."""
