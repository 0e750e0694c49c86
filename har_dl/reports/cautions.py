from har_dl.reports.wording import too_few_tested  # noqa: F401
