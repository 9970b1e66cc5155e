"""Checking, planning and running a whole job, by handing its cases to the engine."""
