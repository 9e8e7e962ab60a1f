"""Write the files beside this one with other programs' writers. It needs pyarrow, openpyxl and xlwt."""

import struct
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt

HERE = Path(__file__).parent
HEADER, ROW = ["name", "born", "pay"], ["Zoë", datetime(2024, 2, 29), 9.5]


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("people")
    for column, (name, value) in enumerate(zip(HEADER, ROW, strict=True)):
        sheet.write(0, column, name)
        sheet.write(1, column, value, xlwt.easyxf(num_format_str="yyyy-mm-dd" if name == "born" else "General"))
    book.save(HERE / "old.xls")


def xlsx_from_1904():
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    book.active.append(HEADER)
    book.active.append(ROW)
    book.save(HERE / "1904.xlsx")


def xlsb():
    """No package writes this format, so its few records are put together here."""

    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def row(number, values):
        cells = (
            record(6, struct.pack("<II", at, 0) + text(value))
            if isinstance(value, str)
            else record(5, struct.pack("<IId", at, at == 1, value))
            for at, value in enumerate(values)
        )
        return record(0, struct.pack("<I", number) + bytes(13)) + b"".join(cells)

    def links(kind, target):
        kind = f"http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"
        return f'<Relationships><Relationship Id="rId1" Type="{kind}" Target="{target}"/></Relationships>'

    rows = row(0, HEADER) + row(1, [ROW[0], 45351.0, ROW[2]])
    styles = b"".join(record(47, struct.pack("<HH", 0, style) + bytes(12)) for style in (0, 14))
    sheet = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("people"))
    parts = {
        "_rels/.rels": links("officeDocument", "xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": links("worksheet", "worksheets/sheet1.bin"),
        "xl/workbook.bin": record(131) + record(143) + sheet + record(144) + record(132),
        "xl/styles.bin": record(278) + record(617, struct.pack("<I", 2)) + styles + record(618) + record(279),
        "xl/worksheets/sheet1.bin": record(129)
        + record(148, struct.pack("<4I", 0, 1, 0, 2))
        + record(145)
        + rows
        + record(146)
        + record(130),
    }
    with zipfile.ZipFile(HERE / "binary.xlsb", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def parquet():
    took = [timedelta(hours=26, seconds=1.5)]
    table = pa.table(
        {"name": ["Zoë"], "took": pa.array(took, pa.duration("ms")), "laps": pa.array([took], pa.list_(pa.duration("us")))}
    )
    pq.write_table(table, HERE / "durations.parquet", compression="brotli")
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(pa.table({"name": ["Marguerite"]}), HERE / "checked.parquet", write_page_checksum=True, **plain)


if __name__ == "__main__":
    for write in (xls, xlsx_from_1904, xlsb, parquet):
        write()
