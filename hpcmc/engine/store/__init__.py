"""What a run keeps on disk. Only this package imports h5py."""
