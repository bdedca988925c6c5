"""Mathematics that several methods share. Nothing here touches a file."""
