//! Single-threading analysis and globalization for fcc.
