"""Which regions the cohort's files hold."""
