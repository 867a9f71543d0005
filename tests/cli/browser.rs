//! Headless Chromium, driven through its DevTools protocol over a pair of pipes.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Stdio};
use std::sync::mpsc::{self, Receiver};

use serde_json::{Value, json};

use crate::support::{DEADLINE, Sandbox};

/// They keep Chromium from any use of the network.
const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --remote-debugging-pipe \
    --user-data-dir=../chromium";

/// A browser with one page open.
pub struct Browser {
    child: Child,
    commands: ChildStdin,
    messages: Receiver<Value>,
    session: Value,
    events: Vec<Value>,
}

impl Browser {
    pub fn open(sandbox: &Sandbox, page: &Path) -> Browser {
        // Chromium reads commands from descriptor 3, and answers on 4.
        let mut command = sandbox.command("sh");
        command.args(["-c", "exec chromium \"$@\" 3<&0 4>&1 >/dev/null 2>&1", "sh"]);
        command.args(FLAGS.split(' ')).arg("--host-resolver-rules=MAP * ~NOTFOUND");
        command.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (commands, answers) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
        let (sender, messages) = mpsc::channel();
        std::thread::spawn(move || {
            let mut texts = BufReader::new(answers).split(0).map_while(Result::ok);
            texts.try_for_each(|text| sender.send(serde_json::from_slice(&text).unwrap()).ok())
        });
        let mut browser =
            Browser { child, commands, messages, session: Value::Null, events: Vec::new() };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attach = json!({"targetId": target["targetId"], "flatten": true});
        browser.session = browser.call("Target.attachToTarget", attach)["sessionId"].take();
        for domain in ["Page", "Runtime", "Network", "Log"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.call("Page.navigate", json!({"url": format!("file://{}", page.display())}));
        browser.wait_for("location.protocol == 'file:' && document.readyState == 'complete'");
        browser
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        let mut command = json!({"id": 1, "method": method, "params": parameters});
        if !self.session.is_null() {
            command["sessionId"] = self.session.clone();
        }
        write!(self.commands, "{command}\0").unwrap();
        loop {
            let mut message =
                self.messages.recv_timeout(DEADLINE).expect("an answer from chromium");
            if message["id"] == 1 {
                return message["result"].take();
            }
            self.events.push(message);
        }
    }

    /// The value of a JavaScript expression, or null if it has none.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let parameters =
            json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        self.call("Runtime.evaluate", parameters)["result"]["value"].take()
    }

    #[track_caller]
    pub fn wait_for(&mut self, expression: &str) {
        crate::support::wait_until(expression, || self.evaluate(expression) == true);
    }

    /// The text of each element that a CSS selector finds.
    pub fn texts(&mut self, selector: &str) -> Vec<String> {
        let all =
            format!("[...document.querySelectorAll({selector:?})].map(node => node.textContent)");
        serde_json::from_value(self.evaluate(&all)).unwrap()
    }

    #[track_caller]
    pub fn click(&mut self, selector: &str) {
        assert_eq!(
            self.evaluate(&format!("document.querySelector({selector:?}).click(), true")),
            true
        );
    }

    /// Types into the search box, over what it holds.
    pub fn search(&mut self, text: &str) {
        self.evaluate("search.focus(), search.select()");
        self.call("Input.insertText", json!({"text": text}));
    }

    pub fn choose(&mut self, id: &str, choice: &str) {
        self.evaluate(&format!("{id}.value = {choice:?}, {id}.dispatchEvent(new Event('change'))"));
    }

    /// Asserts that the page has asked for nothing but itself, and has caused no error or dialog.
    #[track_caller]
    pub fn assert_quiet(&self) {
        let of = |method: &str| {
            Vec::from_iter(self.events.iter().filter(|event| event["method"] == method))
        };
        assert_eq!(
            of("Network.requestWillBeSent").len(),
            1,
            "{:#?}",
            of("Network.requestWillBeSent")
        );
        for method in ["Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening"]
        {
            assert!(of(method).is_empty(), "{:#?}", of(method));
        }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = write!(self.commands, "{}\0", json!({"id": 1, "method": "Browser.close"}));
        if !crate::support::comes_true(|| !matches!(self.child.try_wait(), Ok(None))) {
            let _ = self.child.kill();
        }
    }
}
