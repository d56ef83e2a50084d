"""From iterates to verdicts. The statements themselves are in `bsumbench.claims`.

Data passes through `read`, `classify`, `retrace`, `measure`, `sample`, `judge` and `diagnose`, in the order
that `examination` gives them. Claims are written with `claim`, `symbols`, `kind`, `interval` and
`inequalities`.

Claims never see a method's internals: the points inside a sweep are recovered from x^r and x^(r+1), which is
why outside code can be judged. The run is taken in chunks, of which a few numbers per iteration are kept.
"""
