"""Front ends, which turn a program and a `LeakQuestion` into a `Channel` of terms."""
