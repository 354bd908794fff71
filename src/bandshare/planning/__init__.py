"""Sites, a band and incumbents in; a checked channel plan out."""
