//! The built-in starter set.

use std::collections::BTreeSet;

use weirscan::{Compiler, Database};

use super::support::Sandbox;
use super::{NOTHING, detected};

/// A signature, a fragment that it detects, and innocent text that is close to it. The fragments do
/// nothing if run, and each is cut by `¦` so that this file does not match.
#[rustfmt::skip]
const CASES: &[(&str, &str, &str)] = &[
    ("Eicar-Test-Signature", "X5O!P%@AP[4\\PZX54(P^)7CC)7}$EICAR¦-STANDARD-ANTIVIRUS¦-TEST-FILE!$H+H*", "the EICAR test file"),
    ("Gtube-Test-Signature", "XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE¦-STANDARD-ANTI-UBE¦-TEST-EMAIL*C.34X", "the GTUBE test message"),
    ("WebShell.Php.EvalRequest", "EVAL(¦$_POST[", "eval($code); $_POST['a']"),
    ("WebShell.Php.EvalRequest", "@eval(¦$_GET[", "doubleval(¦$_GET['price'])"),
    ("WebShell.Php.EvalDecodedRequest", "eval(base64_decode(¦$_COOKIE[", "base64_decode($_COOKIE['a'])"),
    ("WebShell.Php.EvalRequestBody", "eval(¦file_get_contents('php://input')", "json_decode(file_get_contents('php://input'))"),
    ("WebShell.Php.AssertRequest", "@assert(¦$_REQUEST[", "assert($_REQUEST['a'] > 0)"),
    ("WebShell.Php.CommandFromRequest", "system(¦$_GET[", "WP_Filesystem(¦$_GET['a'])"),
    ("WebShell.Php.PackedEval", "eval(¦gzinflate(base64_decode(", "echo gzinflate(base64_decode($a))"),
    ("WebShell.Php.ReversedDecoder", "strrev(¦'edoced_46esab')", "strrev('olleh')"),
    ("WebShell.Php.EvalByReplace", "preg_replace(¦'/.*/e'", "preg_replace('/.*/', '', $a)"),
    ("WebShell.Jsp.CommandFromRequest", "getRuntime().exec(¦request.getParameter(", "getRuntime().exec(tool)"),
    ("WebShell.Jsp.ClassFromRequest", "<%¦! extends ClassLoader super.defineClass( Cipher.getInstance( request.getReader¦().readLine()", "extends ClassLoader super.defineClass("),
    ("WebShell.Asp.EvalRequest", "<%eval¦ Request(", "<%= Request(\"a\") %>"),
    ("WebShell.Aspx.EvalRequest", "Language=\"Jscript\" eval(¦Request.Item[", "Language=\"Jscript\" Request.Item["),
    ("WebShell.Node.CommandFromRequest", "require('child_process').exec(¦req.query.", "require('child_process').exec('ls')"),
    ("WebShell.Python.CommandFromRequest", "os.system(¦request.args", "os.system('ls'); request.args"),
    ("ReverseShell.Bash.DevTcp", "sh -i ¦>& /dev/tcp/", "echo > /dev/tcp/localhost/80"),
    ("ReverseShell.Netcat.Exec", "nc -e ¦/bin/sh ", "rsync -e ¦/bin/sh a b"),
    ("ReverseShell.Netcat.Fifo", "mkfifo / sh -i ¦2>&1|nc ", "mkfifo /tmp/log; cat /tmp/log | nc host 514"),
    ("ReverseShell.Openssl.Fifo", "mkfifo / sh -i ¦< / 2>&1 | openssl s_client -quiet", "openssl s_client -quiet"),
    ("ReverseShell.Socat.Pty", "socat EXEC:¦'bash -li',pty,stderr", "socat exec:'cat',pty"),
    ("ReverseShell.Python.Dup2", ");os.dup2¦(s.fileno(),0) os.dup2(s.fileno(),1) pty.spawn(", "os.dup2(log.fileno(), 1); pty.spawn("),
    ("ReverseShell.Perl.Socket", "open(STDIN,¦\">&S\") sh -i\")", "open(STDIN, \"</dev/null\")"),
    ("ReverseShell.Php.Fsockopen", "fsockopen( sh -i ¦<&3 >&3", "fsockopen($host, 25)"),
    ("ReverseShell.Ruby.Socket", "TCPSocket.open( sh -i ¦<&%d >&%d", "TCPSocket.open(host, 80)"),
    ("ReverseShell.Awk.Inet", "\"/inet/tcp/0/ \"shell>\"¦ |& ", "\"/inet/tcp/0/localhost/daytime\" |& getline"),
    ("ReverseShell.PowerShell.TcpClient", "Net.Sockets.TcpClient( .GetStream() iex ¦$data 2>&1", "Net.Sockets.TcpClient($a, 25).GetStream()"),
    ("Downloader.PowerShell.Cradle", "-NoP -W ¦Hidden IEX (New-Object ¦Net.WebClient).DownloadString(", "iex (New-Object ¦Net.WebClient).DownloadString("),
    ("Downloader.Regsvr32.Scriptlet", "regsvr32 /s /i:¦http scrobj.dll", "regsvr32 /s scrobj.dll"),
    ("Evasion.PowerShell.AmsiBypass", "Management.Automation.AmsiUtils GetField(¦'amsiInitFailed'", "Management.Automation.AmsiUtils amsiInitFailed"),
    ("Credentials.Lsass.MiniDump", "rundll32 comsvcs.dll,¦ MiniDump lsass", "rundll32 comsvcs.dll lsass"),
    ("Ransom.Windows.InhibitRecovery", "Delete Shadows ¦/All /Quiet {default} recoveryenabled ¦No", "delete shadows ¦/all /quiet"),
];

fn starter_set() -> Database {
    Compiler::new().add_built_in().strict(true).build().unwrap()
}

#[test]
fn each_signature_detects_its_idiom_and_not_what_resembles_it() {
    let database = starter_set();
    for (name, fragment, innocent) in CASES {
        assert_eq!(detected(&database, fragment.replace('¦', "")), [*name]);
        assert_eq!(detected(&database, innocent.replace('¦', "")), NOTHING, "{innocent}");
    }
    let tested: BTreeSet<_> = CASES.iter().map(|(name, ..)| name).collect();
    assert_eq!(tested.len() as u64, database.signature_count());
    assert_eq!(super::inspected(&database)["built_in_only"], true);
}

#[test]
fn neither_the_signature_files_nor_the_program_match() {
    let mut scan = Sandbox::new().weir("scan --no-unpack");
    scan.current_dir(env!("CARGO_MANIFEST_DIR")).args([
        "signatures",
        file!(),
        env!("CARGO_BIN_EXE_weir"),
    ]);
    super::support::Finish::finish(&mut scan).exits(0);
}
