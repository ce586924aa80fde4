"""Routes for e-mailing or printing a month's invoices, and for downloading SEPA files for the bank."""

from fastapi import HTTPException, Response

from operator_agent.accounts.payments.collecting import write_order_files
from operator_agent.accounts.settings_edit import folder_of
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.month import sending_jobs
from operator_agent.web.month.routes.overview import start_step
from operator_agent.web.month.routes.parts import ChosenPeriod, download
from operator_agent.web.routes.jobs import JobInPath
from operator_agent.web.routes.visit import CurrentVisit, PostedForm

for_treasurers = router_for(Rule.TREASURER)


@for_treasurers.post("/month/send")
def send(visit: CurrentVisit, form: PostedForm, period: ChosenPeriod) -> Response:
    """Start the job that mails the period's invoices."""
    title = f"Sending the invoices of {period}"
    return start_step(visit, form, period, title, sending_jobs.send_invoices, period, form.texts("home"))


@for_treasurers.post("/month/paper")
def gather_paper(visit: CurrentVisit, form: PostedForm, period: ChosenPeriod) -> Response:
    """Start the job that joins the invoices that must be printed into one PDF."""
    return start_step(visit, form, period, "Making the file to print", sending_jobs.gather_paper, period)


@for_treasurers.get("/month/paper/{job_number}")
def paper_page(visit: CurrentVisit, job: JobInPath) -> Response:
    return visit.render("month/paper.html", job=job)


@for_treasurers.get("/downloads/paper/{job_number}")
def paper_pdf(job: JobInPath) -> Response:
    if not (path := sending_jobs.printable_pdf_path(job)).exists():
        raise HTTPException(404, "There is no such file. Make it again on the Month page.")
    return download(path.name, path.read_bytes(), "application/pdf")


@for_treasurers.post("/month/orders")
def prepare_orders(visit: CurrentVisit, form: PostedForm, period: ChosenPeriod) -> Response:
    return start_step(visit, form, period, "Preparing the bank's files", sending_jobs.prepare_orders, ())


@for_treasurers.post("/downloads/order")
def order_file(visit: CurrentVisit, form: PostedForm) -> Response:
    """Send a SEPA order's XML file. This is a POST because the ledger records the download."""
    site = visit.site
    if not form["order"]:
        raise HTTPException(404, "There is no such order.")
    folder = folder_of(site.settings).orders
    with site.ledger() as ledger:
        (status,) = write_order_files(ledger, folder, site.today.date, form["order"])
        ledger.log.add(site.clock.now(), visit.user.name, "order", {"downloaded": (None, form["order"])})
    return download(status.order.file_name, (folder / status.order.file_name).read_bytes(), "application/xml")
