//! An exact and validated simulator for hybrid systems.
