//! Reads users' text files and tables.
