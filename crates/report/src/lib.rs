//! Metrics, the fidelity verdict and the result files.
