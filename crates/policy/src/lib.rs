//! Placement policies: which groups get a copy, and when.
