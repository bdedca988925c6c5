"""What every stage is built from: its declaration, the workspace, and access to stored days."""
