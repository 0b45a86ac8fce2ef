"""Files as people save them. It knows no project and no database."""
