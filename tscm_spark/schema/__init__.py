"""Ids, kinds, spellings and missing values: each rule once, on Arrow and NumPy, for every source and engine.

While a table is read, `text_stats` finds what its text could be and `conversion` types it.
While a graph is prepared, `roles` gives each column its role, `survey` measures the node columns, `kinds`
decides what they are, and `encode` turns them into numbers. Whatever reads rows takes any batch of them, and
its results merge exactly.
"""
