"""The dbt project, as a package so that it is installed with the code."""
