"""The paper model's stored forms. They lie apart, so that a job imports only what it reads."""
