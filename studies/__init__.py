"""The tables and figures of the reports in this folder. Run one as `python -m studies.NAME`.

Jobs run on all cores into results/, where a second call resumes them or finds them done.
"""
