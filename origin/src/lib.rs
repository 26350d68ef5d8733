//! The origin server, which holds every object.
