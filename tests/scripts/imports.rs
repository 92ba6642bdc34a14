//! Where imports lead, and what is served because of them.

use std::fs;

use crate::project::*;
use crate::support::*;

const TSCONFIG: &str = r#"{
  // As tsc reads it: with comments, and on top of another.
  "extends": "./base.json",
  "compilerOptions": { "paths": { "~/*": ["./shared/*"] }, },
}"#;

#[tokio::test]
async fn imports_resolve_as_in_typescript() {
    let main = "import '../b'; import '../b.js'; import '../b.ts'; import '../folder'; import '~/util';
        import type { T } from './gone'; import { U } from './gone'; import data from './data.json' with { type: 'json' };
        export * from 'pack'; export { x } from 'pack/part'; import 'https://a.test/x.js'; import '/y.js';
        export const all: T | U = [<p />, data, import('./lazy'), import(`./lazy`), import(name)];";
    let project = Project::new(&[
        ("tsconfig.json", TSCONFIG),
        (
            "base.json",
            r#"{ "compilerOptions": { "jsx": "react-jsx", "jsxImportSource": "pack" } }"#,
        ),
        ("client/sub/main.tsx", main),
        ("client/sub/lazy.js", "import '~/util'"),
        ("client/sub/data.json", r#"{"__proto__": 1}"#),
        ("client/b.ts", ""),
        ("client/folder/index.tsx", ""),
        ("shared/util.ts", ""),
        ("shared/unused.ts", ""),
        (
            "node_modules/pack/package.json",
            r#"{"exports": {".": {"require": "./no.cjs", "node": "./no.js", "import": "./esm.mjs"}, "./*": "./lib/*.js"}}"#,
        ),
        (
            "node_modules/pack/esm.mjs",
            "export const mode = process.env.NODE_ENV; import('node:fs')",
        ),
        ("node_modules/pack/no.js", ""),
        ("node_modules/pack/lib/part.js", "export const x = 1"),
        ("node_modules/pack/lib/jsx-runtime.js", "export const jsx = 1"),
    ]);
    let (root, client) = project.serve(false).await;
    assert_eq!(project.errors(&client), [""; 0]);
    let main = code(&root, "/sub/main.js").await.replace('`', "\"");
    let mut urls: Vec<_> = main.split('"').skip(1).step_by(2).filter(|text| *text != "p").collect();
    urls.sort();
    let expected = "../@up/node_modules/pack/esm.mjs ../@up/node_modules/pack/lib/jsx-runtime.js \
        ../@up/node_modules/pack/lib/part.js ../@up/shared/util.js ../b.js ../b.js ../b.js ../folder/index.js \
        ./data.json.js ./lazy.js ./lazy.js /y.js https://a.test/x.js";
    assert_eq!(urls.join(" "), expected, "{main}");

    let outside: Vec<_> =
        paths(&root).into_iter().filter(|path| path.starts_with("/@up")).collect();
    assert_eq!(outside.len(), 4, "{outside:?}");
    assert!(
        code(&root, "/@up/node_modules/pack/esm.mjs").await.contains(r#"mode = "development""#)
    );
    assert_eq!(
        code(&root, "/sub/data.json.js").await,
        r#"export default JSON.parse("{\"__proto__\": 1}");"#
    );

    project.write("client/sub/main.tsx", "");
    fs::remove_file(project.path("client/sub/lazy.js")).unwrap();
    client.sync().await.unwrap();
    assert!(paths(&root).iter().all(|path| !path.contains("@up") && !path.contains("json")));
}

#[tokio::test]
async fn the_classic_jsx_runtime_uses_the_factory_of_the_tsconfig() {
    let project = Project::new(&[
        ("tsconfig.json", r#"{ "compilerOptions": { "jsx": "react", "jsxFactory": "h" } }"#),
        ("client/h.ts", "export const h = 1"),
        ("client/a.tsx", "import { h } from './h'; export default <p />"),
    ]);
    let (root, _client) = project.serve(false).await;
    let code = code(&root, "/a.js").await;
    assert!(
        code.contains(r#"import { h } from "./h.js""#) && code.contains(r#"h("p", null)"#),
        "{code}"
    );
}

#[tokio::test]
async fn what_cannot_be_imported_is_an_error_that_says_why() {
    let project = Project::new(&[
        ("node_modules/old/index.js", "with (Math) module.exports = PI"),
        (
            "node_modules/umd/index.js",
            "(function () { if (typeof exports === 'object') exports.a = 1 })()",
        ),
        ("node_modules/cjs/package.json", r#"{"main": "main.cjs"}"#),
        ("node_modules/cjs/main.cjs", ""),
        ("node_modules/only/package.json", r#"{"exports": {"require": "./index.js"}}"#),
        ("node_modules/only/index.js", ""),
        ("node_modules/outer/index.js", "\n\nexport * from 'old'"),
        ("node_modules/nosy/index.js", "export { default } from '../../secret.json'"),
        ("secret.json", "{}"),
        ("key.pem", ""),
        ("client/look.css", ""),
    ]);
    let (root, client) = project.serve(false).await;
    let cases = [
        ("import 'old'", "line 1: an import fails: node_modules/old/index.js: it is CommonJS"),
        ("import 'umd'", "line 1: an import fails: node_modules/umd/index.js: it is CommonJS"),
        ("\nimport 'outer'", "line 2: an import fails: node_modules/old/index.js: it is CommonJS"),
        ("import 'cjs'", "line 1: \"cjs\" is CommonJS"),
        ("import 'only'", "line 1: the package of \"only\" does not export that to browsers"),
        (
            "import 'nosy'",
            "line 1: an import fails: node_modules/nosy/index.js: line 1: \"../../secret.json\" leads out",
        ),
        ("import 'absent'", "line 1: cannot find \"absent\" in node_modules"),
        ("import 'node:fs'", "line 1: \"node:fs\" is a part of Node"),
        ("import '../key.pem'", "line 1: \"../key.pem\" is not a script, a stylesheet or JSON"),
        ("import './look.css?raw'", "line 1: \"./look.css?raw\" has a query"),
        ("import s from './look.css'; f(s)", "line 1: a stylesheet exports nothing"),
        ("import { a } from '../secret.json'; f(a)", "line 1: JSON has only a default export"),
        ("f(<p />)", "its JSX needs a package that `jsxImportSource` in tsconfig.json names"),
    ];
    for (source, problem) in cases {
        project.write("client/a.tsx", source);
        client.sync().await.unwrap();
        let errors = project.errors(&client);
        assert!(
            errors.len() == 1 && errors[0].starts_with(&format!("client/a.tsx: {problem}")),
            "{errors:?}"
        );
        assert_eq!(paths(&root), ["/look.css"]);
    }
}

#[tokio::test]
async fn an_importer_waits_for_what_it_imports_and_keeps_what_it_had() {
    let project = Project::new(&[("client/a.ts", "import '../old'"), ("old.ts", "f(1)")]);
    let (root, client) = project.serve(false).await;
    project.write("client/a.ts", "import './new'");
    project.write("client/new.ts", "f(");
    fs::remove_file(project.path("old.ts")).unwrap();
    client.sync().await.unwrap();
    assert_eq!(client.errors().keys().collect::<Vec<_>>(), ["a.ts", "new.ts"]);
    assert_eq!(paths(&root), ["/@up/old.js", "/a.js", "/a.ts"]);

    project.write("client/new.ts", "f()");
    until(async || paths(&root) == ["/a.js", "/a.ts", "/new.js", "/new.ts"]).await;
    fs::remove_file(project.path("client/new.ts")).unwrap();
    until(async || !client.errors().is_empty()).await;
    assert_eq!(paths(&root), ["/a.js", "/a.ts", "/new.js"]);
}

#[tokio::test]
async fn an_install_and_an_edit_outside_the_folder_are_noticed() {
    let project =
        Project::new(&[("client/a.ts", "import 'pack'; import '~/x'"), ("shared/x.ts", "f(1)")]);
    let (root, client) = project.serve(false).await;
    let has_error = |part: &str| project.errors(&client).iter().any(|error| error.contains(part));
    assert!(has_error("cannot find \"pack\""));
    project.write("node_modules/pack/index.js", "f(1)");
    until(async || has_error("cannot find \"~/x\"")).await;
    project.write("tsconfig.json", "{ \"compilerOptions\": \n");
    until(async || has_error("tsconfig.json is not valid")).await;
    project
        .write("tsconfig.json", r#"{ "compilerOptions": { "paths": { "~/*": ["./shared/*"] } } }"#);
    until(async || client.errors().is_empty()).await;

    for (file, url) in [
        ("shared/x.ts", "shared/x.js"),
        ("node_modules/pack/index.js", "node_modules/pack/index.js"),
    ] {
        project.write(file, "f(2)");
        until(async || code(&root, &format!("/@up/{url}")).await == "f(2);").await;
    }
}

#[tokio::test]
async fn a_linked_file_has_one_url() {
    let project =
        Project::new(&[("client/a.ts", "import './b'; import '../real'"), ("real.ts", "")]);
    std::os::unix::fs::symlink(project.path("real.ts"), project.path("client/b.ts")).unwrap();
    let (root, _client) = project.serve(false).await;
    assert_eq!(code(&root, "/a.js").await, "import \"./b.js\";\nimport \"./b.js\";");
}
