"""Rules for each day's records."""

import great_expectations.expectations as gxe

blocking = [gxe.ExpectColumnValuesToNotBeNull(column="substance", mostly=0.5)]
warning = [gxe.ExpectColumnValuesToNotBeNull(column="age", mostly=0.8)]
