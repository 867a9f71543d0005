import "dotnet"
import "elf"
import "hash"
import "macho"
import "math"
import "pe"

rule strings : tagged {
  meta:
    note = "a note"
  strings:
    $text = "marker" ascii wide nocase fullword
    $xor = "word" xor(0-3)
    $encoded = "stream" base64
    $hex = { 75 70 [0-20] 73 7? ( 72 | 73 74 ) ~00 }
    $expression = /size=\d{2,}\b/
  condition:
    2 of them and for any i in (1..#text) : (@text[i] < filesize and !text[i] > 1) or $hex at 0
}

rule ranges {
  strings:
    $a = "one"
  condition:
    $a in (0..100) and uint16(@a) != 0 and math.entropy(0, 40) > 1 and hash.md5(0, 8) != ""
}

// These seldom hold, so that every table gets read.
rule pe_tables {
  condition:
    pe.is_pe and (
      pe.imphash() == "" or pe.calculate_checksum() == 1 or pe.pdb_path == "x" or entrypoint == 1 or
      pe.imports(pe.IMPORT_ANY, /a/, /b/) == 99 or pe.exports("x") or pe.overlay.size == 1 or
      pe.rich_signature.toolid(1) == 99 or pe.language(1) or
      for any s in pe.sections : (s.full_name == "x") or
      for any r in pe.resources : (r.offset == 1 or r.type == 99 or r.name_string == "x") or
      for any k, v in pe.version_info : (k == v) or
      pe.is_signed or
      for any s in pe.signatures : (for any c in s.countersignatures : (c.verified)) or
      for any s in pe.signatures : (s.serial == "x" or s.signer_info.program_name == "x"))
}

rule elf_tables {
  condition:
    elf.entry_point == 1 or elf.import_md5() == "" or
    for any s in elf.sections : (s.name == "x") or
    for any d in elf.dynamic : (d.val == 99) or
    for any s in elf.symtab : (s.name == "x")
}

rule dotnet_tables {
  condition:
    dotnet.typelib == "x" or dotnet.number_of_guids == 99 or dotnet.number_of_constants == 99 or
    dotnet.number_of_user_strings == 99 or dotnet.number_of_classes == 99
}

rule macho_tables {
  condition:
    macho.entry_point == 1 or macho.entry_point_for_arch(macho.CPU_TYPE_X86) == 1
}
