"""The model file: schema, transactions, migrations."""
