//! The alerts on documents that have macros.

use crate::build::documents::binary::{macro_workbook, picture_records, workbook};
use crate::build::office::{compound, compound_with, vba_project};
use crate::build::wide;
use crate::build::zip::zip;
use crate::support::alerts::AlertTable;

crate::alert_tables!(documents);

const VBA: &str = "OLE2.ContainsMacros.VBA";
const EXCEL_4: &str = "OLE2.ContainsMacros.XLM";
const TYPES: &str = "[Content_Types].xml";

fn table() -> AlertTable {
    AlertTable::new(|alerts| alerts.macros = true)
}

fn project() -> Vec<(String, Vec<u8>)> {
    vba_project("Macros", &[("Module1", "Sub Hello()\r\nEnd Sub\r\n")])
}

fn documents() -> AlertTable {
    let with_vba = compound_with(&project());
    let with_vba = [zip(&[(TYPES, b"<Types/>"), ("word/vbaProject.bin", &with_vba)]), with_vba];
    let without = [
        compound(&[("Workbook", &workbook(&picture_records(b"picture")))]),
        compound(&[("WordDocument", b"text"), ("Macros/PROJECT", b"left over")]),
        compound(&[("dir", b"a stream of some other program")]),
        zip(&[(TYPES, b"<Types/>"), ("xl/worksheets/sheet1.xml", b"<worksheet/>")]),
    ];
    table()
        .raising(VBA, with_vba)
        .raising(EXCEL_4, [compound(&[("Workbook", &macro_workbook("hello"))])])
        .quiet(without)
}

#[test]
fn macros_that_clamav_overlooks_raise_an_alert_too() {
    let types = "<Types><Override PartName=\"/a/b.xml\" \
        ContentType=\"application/vnd.ms-excel.MacroSheet+xml\"/></Types>";
    let macro_sheets = [
        zip(&[(TYPES, b"<Types/>"), ("xl/macrosheets/sheet1.bin", b"records")]),
        zip(&[(TYPES, types.as_bytes()), ("a/b.xml", b"<macrosheet/>")]),
        zip(&[(TYPES, &wide(types)), ("a/b.xml", b"<macrosheet/>")]),
    ];
    let mut source_only = project();
    source_only.retain(|(path, _)| !path.ends_with("_VBA_PROJECT"));
    let without_source = compound(&[("_VBA_PROJECT", b"compiled code"), ("dir", b"unreadable")]);
    table()
        .raising(EXCEL_4, macro_sheets)
        .raising(VBA, [compound_with(&source_only), without_source])
        .check_weir();
}
