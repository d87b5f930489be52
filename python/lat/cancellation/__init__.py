"""Digital self-interference cancellation: the echo model, its fit and the adaptive filter."""
