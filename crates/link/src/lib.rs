//! The arithmetic of a shared link, with no clock or socket.
