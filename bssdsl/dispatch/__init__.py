"""From a scenario to an audited schedule: `pipeline` has its decision `stages` solved by `engines`."""
