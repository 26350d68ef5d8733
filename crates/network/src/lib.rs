//! Sites, user groups and the delays between them.
