//! The phase loop of HydLa.
