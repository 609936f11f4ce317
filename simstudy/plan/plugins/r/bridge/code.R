# What each top-level statement of a script defines and names. From this, Python works out which edits touch a plugin.

ASSIGNING <- c("<-", "=")
ATTACHING <- c("library", "require")
QUIETING <- c("suppressPackageStartupMessages", "suppressMessages", "suppressWarnings", "invisible")
# A value that is made with these alone has no effect but to be there.
WITHOUT_EFFECT <- c("c", "list", "(", ":", "+", "-", "*", "/", "^", "seq", "rep", "matrix", "diag", "sqrt", "log")
# These find code by a name that may be put together as the script runs.
FINDING <- c(
  "get", "get0", "mget", "match.fun", "do.call", "call", "as.name", "as.symbol", "parse", "str2lang", "str2expression"
)
GENERIC_WITHOUT_SAYING_SO <- c("Ops", "Math", "Summary", "Complex", "cbind", "rbind", "as.vector", "unlist")
REACHING_ANYTHING <- c("source", "sys.source", "ls", "objects", "globalenv")

# The name of the function that a call calls, without its package; "" for anything else.
called <- function(expression) {
  if (!is.call(expression)) return("")
  head <- expression[[1]]
  if (is.call(head) && called(head) %in% c("::", ":::")) head <- head[[3]]
  if (is.name(head) || is.character(head)) as.character(head) else ""
}

arguments_of <- function(expression) Filter(function(each) !identical(each, quote(expr = )), as.list(expression)[-1])

assigned_name <- function(expression) {
  is_simple <- called(expression) %in% ASSIGNING && (is.name(expression[[2]]) || is.character(expression[[2]]))
  if (is_simple) as.character(expression[[2]]) else ""
}

has_no_effect <- function(expression) {
  if (!is.call(expression) || called(expression) %in% c("function", "~")) return(TRUE)
  called(expression) %in% WITHOUT_EFFECT && all(vapply(arguments_of(expression), has_no_effect, NA))
}

only_attaches <- function(expression) {
  if (called(expression) %in% ATTACHING) return(TRUE)
  called(expression) %in% c(QUIETING, "{") && all(vapply(arguments_of(expression), only_attaches, NA))
}

# The words that an expression takes from outside itself, the packages that it needs, and whether it is dynamic.
uses_of <- function(expression) {
  words <- packages <- optional <- character()
  is_dynamic <- FALSE

  # `local` holds the names that are surely the function's own by this point. Returns those after it.
  walk <- function(node, local) {
    if (is.character(node)) {
      words <<- c(words, node, unlist(regmatches(node, gregexpr("[[:alpha:].][[:alnum:]._]*", node))))
    } else if (is.name(node)) {
      if (!as.character(node) %in% local) words <<- c(words, as.character(node))
    } else if (is.call(node)) {
      return(walk_call(node, local))
    }
    local
  }

  walk_call <- function(node, local) {
    name <- called(node)
    arguments <- arguments_of(node)
    if (name %in% c("::", ":::")) {
      packages <<- c(packages, as.character(node[[2]]))
    } else if (name == "function") {
      inner <- c(local, names(node[[2]]))
      for (each in arguments_of(as.call(c(quote(list), as.list(node[[2]]))))) walk(each, inner)
      walk(node[[3]], inner)
    } else if (name == "{") {
      for (each in arguments) local <- walk(each, local)
    } else if (nzchar(assigned_name(node))) {
      return(c(walk(node[[3]], local), assigned_name(node)))
    } else if (name == "for") {
      walk(node[[3]], local)
      walk(node[[4]], c(local, as.character(node[[2]])))
    } else if (name %in% c("$", "@")) {
      walk(node[[2]], local)
    } else {
      note_call(name, arguments, local)
      walk(node[[1]], if (is.name(node[[1]])) character() else local) # R passes over a local that is no function
      if (name %in% c(ASSIGNING, "<<-")) note_replacement(node[[2]])
      for (each in arguments) walk(each, if (name == "<<-") character() else local)
    }
    local
  }

  # `label(x) <- 1` calls the function `label<-`.
  note_replacement <- function(place) {
    while (is.call(place) && length(place) > 1L) {
      words <<- c(words, paste0(called(place), "<-"))
      place <- place[[2]]
    }
  }

  note_call <- function(name, arguments, local) {
    first <- if (length(arguments)) arguments[[1]]
    is_written_out <- is.character(first) || (is.name(first) && !as.character(first) %in% local)
    if (name %in% FINDING) {
      is_function <- is_written_out || called(first) %in% c("function", "::")
      if (!is.character(first) && !(name %in% c("do.call", "match.fun") && is_function)) is_dynamic <<- TRUE
    }
    if (name %in% REACHING_ANYTHING) is_dynamic <<- TRUE
    if (is_written_out && is.null(arguments$character.only)) {
      if (name == "library") packages <<- c(packages, as.character(first))
      if (name %in% c("require", "requireNamespace")) optional <<- c(optional, as.character(first))
    }
  }

  walk(expression, character())
  words <- unique(c(words, packages, optional))
  list(
    words = enc2utf8(words[!is.na(words) & nchar(words, "bytes") %in% 1:200]),
    packages = setdiff(packages, optional),
    is_dynamic = is_dynamic || ".GlobalEnv" %in% words
  )
}

# For a name such as predict.my_fit, each way to split it into a generic and a class.
splits_of <- function(name) {
  dots <- setdiff(gregexpr(".", name, fixed = TRUE)[[1]], c(-1L, 1L, nchar(name)))
  lapply(dots, function(dot) c(generic = substr(name, 1L, dot - 1L), class = substring(name, dot + 1L)))
}

# The split under which R could dispatch to a function, if there is one.
as_s3_method <- function(name, script) {
  method <- script[[name]]
  if (!is.function(method)) return(NULL)
  # A plugin called t.welch or mean.trimmed is no method of t or mean.
  if (any(names(formals(method))[1] %in% c("sample", "dat", "condition", "reference"))) return(NULL)
  is_generic <- function(split) {
    if (split[["generic"]] %in% GENERIC_WITHOUT_SAYING_SO) return(TRUE)
    generic <- get0(split[["generic"]], script, mode = "function")
    !is.null(generic) && (is.primitive(generic) || any(c("UseMethod", "standardGeneric") %in% all.names(body(generic))))
  }
  Find(is_generic, splits_of(name))
}

# See `Part` in language.py. `script` is the environment in which the statement has run.
part_of <- function(statement, script) {
  expression <- statement$expression
  name <- assigned_name(expression)
  kind <- "statement"
  if (nzchar(name) && has_no_effect(expression[[3]]) && is.null(as_s3_method(name, script))) {
    kind <- if (called(expression[[3]]) == "function") "function" else "constant"
  }
  uses <- uses_of(expression)
  # What a plain source() at the top level has run is among the parts itself.
  if (called(expression) == "source" && statement$was_followed) uses$is_dynamic <- FALSE
  text <- deparse(expression, 500L, control = c("keepInteger", "keepNA", "niceNames", "showAttributes", "hexNumeric"))
  c(uses, list(
    kind = kind,
    name = enc2utf8(name),
    file = statement$file,
    line = statement$line,
    text = enc2utf8(paste(text, collapse = "\n")),
    # A package may put a name together, as mice does with mice.impute.NAME.
    called_through = enc2utf8(vapply(if (kind == "function") splits_of(name), `[[`, "", "class"))
  ))
}

# For each parameter a list with its default, or an empty list if it must be given. Only flags and text are told.
parameters_of <- function(plugin) {
  parameters <- as.list(formals(args(plugin)))
  text <- if (is.primitive(plugin)) "" else paste(deparse(body(plugin)), collapse = "")
  described <- lapply(names(parameters), function(name) {
    if (identical(parameters[[name]], quote(expr = ))) {
      return(if (grepl(sprintf("missing(%s)", name), text, fixed = TRUE)) list(NULL) else list())
    }
    default <- parameters[[name]]
    list(if ((is.logical(default) || is.character(default)) && !anyNA(default)) default)
  })
  named(described, as.character(names(parameters)))
}

# See `Language.providers`. R's own packages are left out, since R's version stands for them.
providers <- function(words) {
  own <- c("base", "stats", "graphics", "grDevices", "utils", "datasets", "methods")
  attached <- setdiff(.packages(), own)
  installed <- setdiff(list.files(.libPaths()), own)
  found <- lapply(words, function(word) {
    has_it <- function(package) exists(word, paste0("package:", package), inherits = FALSE)
    c(Filter(has_it, attached), intersect(word, installed))
  })
  Filter(length, named(found, words))
}
