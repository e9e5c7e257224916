"""What a table's columns hold.

`evidence` gathers what each column's cells show while the parts pass by, and `profile` decides the types from that.
`missing_codes` empties the cells that the user has declared missing.
"""
