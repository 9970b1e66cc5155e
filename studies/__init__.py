"""The tables and figures of docs/paper.md and docs/results.md. Run one as `python -m studies.NAME`.

Jobs run on all cores into results/, where a second call resumes them or finds them done.
"""
