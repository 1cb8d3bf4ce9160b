"""The PHASE assembler: a sparse matrix in, blocks of Pauli terms out. Arrays only.

It sits below every stage because two of them need it: ``assembly`` to make operators, and
``encoding`` to compare orderings by their true number of terms. ``docs/method.md`` derives it.
"""
