"""One reader for each mesh format. Each takes a ``File`` and returns a ``Draft``.

meshio's readers of these formats drop unknown cells, node numbers, Abaqus instances and Nastran
coordinate systems, take a cut-off file for a smaller mesh, and allocate whatever a header claims.
"""
