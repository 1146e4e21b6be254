"""The rules of the Prepare stage, written once on Arrow and NumPy for both engines.

`roles` gives each column its role, `survey` measures the node columns, `kinds` decides what they are, and
`encode` turns them into numbers. Whatever reads rows takes any batch of them, and its results merge exactly.
"""
