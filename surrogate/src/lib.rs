//! A caching surrogate server.
