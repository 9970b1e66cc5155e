"""Where the manual of hpcmc 0.1 put added observables. New ones go in hpcmc/observables."""
