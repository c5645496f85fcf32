//! The source files that a user's BUILD file certainly makes targets of, read without running it.

use pinwheel_base::Document;
use starlark::syntax::ast::{
    Argument, AssignTarget, AstArgument, AstExpr, AstLiteral, BinOp, Expr, Stmt,
};
use starlark::syntax::{AstModule, Dialect};

/// Rules whose `srcs` and `data` are labels. Any other name may be a macro that ignores them.
const RULES: [&str; 6] = [
    "exports_files",
    "filegroup",
    "py_binary",
    "py_library",
    "py_test",
    "pytest_test",
];
/// The parser recurses once for each level of an expression.
const SIZE_LIMIT: usize = 1 << 20;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum DeclaredFiles {
    /// A string as it is written, which may also be the label of a rule.
    Name(String),
    Glob {
        include: Vec<String>,
        exclude: Vec<String>,
    },
}

/// Understands lists of strings, `glob()`, `+` and variables. Whatever else it meets is left out,
/// and a file that cannot be parsed declares nothing.
pub fn declared_files(document: &Document) -> Vec<DeclaredFiles> {
    if document.text().len() > SIZE_LIMIT {
        return Vec::new();
    }
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(crate::calls::STACK_SIZE);
        let thread = thread.spawn_scoped(scope, || read(document.text())).ok()?;
        thread.join().ok()?
    })
    .unwrap_or_default()
}

type Variables<'a> = std::collections::HashMap<&'a str, Vec<DeclaredFiles>>;

fn read(text: &str) -> Option<Vec<DeclaredFiles>> {
    let module = AstModule::parse("BUILD", text.to_owned(), &Dialect::Standard).ok()?;
    let statements = match &module.statement().node {
        Stmt::Statements(statements) => &statements[..],
        _ => std::slice::from_ref(module.statement()),
    };
    let (mut variables, mut declared) = (Variables::new(), Vec::new());
    for statement in statements {
        match &statement.node {
            Stmt::Assign(assignment) => {
                if let AssignTarget::Identifier(name) = &assignment.lhs.node {
                    let files = files_of(&assignment.rhs, &variables);
                    variables.insert(&name.node.ident, files);
                }
            }
            Stmt::Expression(expression) => {
                let Some((rule, arguments)) = call(expression) else {
                    continue;
                };
                if RULES.contains(&rule) {
                    let lists = [
                        argument(arguments, 0, "srcs"),
                        argument(arguments, 9, "data"),
                    ];
                    let lists = lists.into_iter().flatten();
                    declared.extend(lists.flat_map(|list| files_of(list, &variables)));
                }
            }
            _ => {}
        }
    }
    Some(declared)
}

fn files_of(expression: &AstExpr, variables: &Variables<'_>) -> Vec<DeclaredFiles> {
    match &expression.node {
        Expr::List(items) => items
            .iter()
            .filter_map(string)
            .map(DeclaredFiles::Name)
            .collect(),
        Expr::Identifier(name) => variables
            .get(&*name.node.ident)
            .cloned()
            .unwrap_or_default(),
        Expr::Op(left, BinOp::Add, right) => {
            [files_of(left, variables), files_of(right, variables)].concat()
        }
        _ => Vec::from_iter(glob(expression)),
    }
}

fn glob(expression: &AstExpr) -> Option<DeclaredFiles> {
    let ("glob", arguments) = call(expression)? else {
        return None;
    };
    let strings = |list: &AstExpr| match &list.node {
        Expr::List(items) => items.iter().map(string).collect::<Option<Vec<_>>>(),
        _ => None,
    };
    Some(DeclaredFiles::Glob {
        include: strings(argument(arguments, 0, "include")?)?,
        exclude: argument(arguments, 1, "exclude").map_or(Some(Vec::new()), strings)?,
    })
}

fn call(expression: &AstExpr) -> Option<(&str, &[AstArgument])> {
    let Expr::Call(function, arguments) = &expression.node else {
        return None;
    };
    let Expr::Identifier(name) = &function.node else {
        return None;
    };
    Some((&name.node.ident, &arguments.args))
}

fn argument<'a>(arguments: &'a [AstArgument], position: usize, name: &str) -> Option<&'a AstExpr> {
    arguments
        .iter()
        .enumerate()
        .find_map(|(index, argument)| match &argument.node {
            Argument::Positional(value) if index == position => Some(value),
            Argument::Named(keyword, value) if keyword.node == name => Some(value),
            _ => None,
        })
}

fn string(expression: &AstExpr) -> Option<String> {
    match &expression.node {
        Expr::Literal(AstLiteral::String(text)) => Some(text.node.clone()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_certain_is_declared() {
        let text = r#"
SOURCES = glob(["src/**"], exclude = ["src/old/**"]) + ["extra.py"]
py_library(name = "library", srcs = SOURCES + LOADED, data = glob(["*"], exclude = LOADED))
exports_files(["pyproject.toml"])
some_macro(name = "other", srcs = ["ignored.py"])
"#;
        let glob = DeclaredFiles::Glob {
            include: vec!["src/**".to_owned()],
            exclude: vec!["src/old/**".to_owned()],
        };
        let name = |name: &str| DeclaredFiles::Name(name.to_owned());
        let declared = declared_files(&Document::new("BUILD", text));
        assert_eq!(declared, [glob, name("extra.py"), name("pyproject.toml")]);
        assert_eq!(
            declared_files(&Document::new("BUILD", "not ( starlark")),
            []
        );
    }
}
