"""Lists the routers of the monthly billing pages and the payment pages."""

from operator_agent.web.month.routes import closing, files, overview, payment_edits, payments, sending

MONTH_ROUTERS = (
    overview.for_readers,
    files.for_uploads,
    files.for_treasurers,
    closing.for_readers,
    closing.for_treasurers,
    sending.for_treasurers,
    payments.for_readers,
    payments.for_treasurers,
    payment_edits.for_treasurers,
)
