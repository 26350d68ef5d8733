//! What the roles share to move shaped, verified bytes over gRPC.
