"""Example sheets for a first import: one set in each of the three forms that a plant may come in."""

import io
import tempfile
import zipfile
from pathlib import Path

from django.http import FileResponse, HttpRequest

from copperplan.sample_plant import SAMPLE_REPORT, write_sample_plant

LOOPS = """line,dslam,loop_length_m,gauge,bridged_tap_m,pair,profile,tier
L1,High Street,420,0.5 mm,,1,VDSL2 17a,Family
L2,High Street,780,26 AWG,45,2,VDSL2 17a,Streaming
L3,High Street,1900,,,27,ADSL2+,Everyday
"""
REPORT = """dslam,dslam_port,mode,attainable_down_kbps,attainable_up_kbps,attenuation_down_db
High Street,1/1/1,VDSL2,71400,22100,11.2
High Street,1/1/2,VDSL2,38900,7600,22.5
High Street,1/1/3,ADSL2+,12800,1150,31.0
"""


def examples(request: HttpRequest) -> FileResponse:
    file = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        write_sample_plant(Path(folder))
        for table in sorted(Path(folder).iterdir()):
            archive.write(table, f"plant records/{table.name}")
        archive.write(SAMPLE_REPORT, "report to attach to the plant records.csv")
        for form, name, text in (("loop make-ups", "loops.csv", LOOPS), ("a line report", "report.csv", REPORT)):
            archive.writestr(f"{form}/{name}", text)
            archive.write(Path(folder) / "tiers.csv", f"{form}/tiers.csv")
    file.seek(0)
    return FileResponse(file, as_attachment=True, filename="examples.zip")
