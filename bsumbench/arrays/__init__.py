"""What smooth parts, penalties and problems are made of: batches, blocks, matrices and checked arguments.

Inside the package a point is a flat tensor (…, B, n), and a constant has B or 1 rows. The verbs drop that
dimension again for a single problem.
"""
