"""Models for people to read: figures in words, plots and HTML pages."""
