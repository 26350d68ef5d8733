//! A surrogate's byte-bounded cache and its eviction schemes.
