"""What crosses the boundary: the formats that are read, and the store that results and graphs go to."""
