"""The four things that hpcmc can be extended by: a geometry, a state, an observable and a method."""
