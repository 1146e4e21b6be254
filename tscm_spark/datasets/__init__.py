"""Graphs whose right answer is known, and the scores of an answer against it."""
