//! The gRPC protocol between hypermatch's coordinator and its workers.
