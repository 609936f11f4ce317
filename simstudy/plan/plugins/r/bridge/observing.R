# Noting the files that the user's code reads and writes. Base R's functions for that get a first line that tells us.

unobserved_file <- file
unobserved_info <- file.info
unobserved_expand <- path.expand

accesses <- list() # by a key that makes each distinct
is_observing <- FALSE
current_stage <- 1L # within a request that calls several functions

state_of <- function(path) {
  info <- unobserved_info(path, extra_cols = FALSE)
  c(size = info$size, time = unclass(info$mtime), is_folder = info$isdir)
}

is_absolute <- function(path) startsWith(path, "/")

# `mode` is "read", "write", or "either" where only a later change to the file can tell.
note_access <- function(paths, kind, mode, must_exist = FALSE) {
  if (!is_observing || !is.character(paths)) return(invisible())
  is_observing <<- FALSE # the functions used here are observed too
  on.exit(is_observing <<- TRUE)
  paths <- paths[!is.na(paths) & nchar(paths, "bytes") %in% 1:1000 & !grepl("\n|://", paths, useBytes = TRUE)]
  for (path in unobserved_expand(setdiff(paths, c("stdin", "clipboard")))) {
    if (!is_absolute(path)) path <- file.path(getwd(), path)
    key <- paste(current_stage, kind, mode, path)
    if (any(startsWith(path, c(paste0(c(.libPaths(), R.home()), "/"), tempdir()))) || !is.null(accesses[[key]])) next
    state <- state_of(path)
    is_folder <- isTRUE(state[["is_folder"]] == 1)
    if (kind == "file" && (is_folder || (must_exist && is.na(state[["size"]])))) next
    accesses[[key]] <<- list(stage = current_stage, kind = kind, path = path, mode = mode, state = state)
  }
}

note_opening <- function(path, open) {
  mode <- if (grepl("^[wa]", open)) "write" else if (grepl("^r[tb]?$", open)) "read" else "either"
  note_access(path, "file", mode)
}

# A child's own reads cannot be seen, so any file that its command names counts.
note_command <- function(command) {
  words <- regmatches(command, gregexpr("'[^']*'|\"[^\"]*\"|[^[:space:]<>|;=]+", command))
  words <- gsub("^['\"]|['\"]$", "", unlist(words))
  note_access(words[!grepl("^/(usr|s?bin)/", words)], "file", "either", must_exist = TRUE)
}

note_pattern <- function(patterns) {
  note_access(dirname(patterns[!grepl("[*?[]", dirname(patterns))]), "folder", "read")
}

# The kinds, paths and modes of one stage's accesses.
accesses_of <- function(stage = 1L) {
  own <- unname(Filter(function(access) access$stage == stage, accesses))
  mode_of <- function(access) {
    if (access$mode == "either" && !identical(access$state, state_of(access$path))) "write" else access$mode
  }
  modes <- vapply(own, mode_of, "")
  paths <- vapply(own, function(access) access$path, "")
  modes[paths %in% paths[modes == "write"]] <- "write"
  list(vapply(own, function(access) access$kind, ""), enc2utf8(paths), modes)
}

# Make a function of base R call `note` first, with some of its own arguments.
observe <- function(name, note, ...) {
  original <- baseenv()[[name]]
  first_line <- as.call(c(note, as.list(substitute(list(...)))[-1]))
  body(original) <- call("{", first_line, body(original))
  unlockBinding(name, baseenv())
  assign(name, original, envir = baseenv())
  lockBinding(name, baseenv())
}

for (opener in c("file", "gzfile", "bzfile", "xzfile")) observe(opener, note_opening, description, open)
observe("unz", note_access, description, "file", "read")
observe("dyn.load", note_access, x, "file", "read")
observe("file.rename", note_access, to, "file", "write")
for (lister in c("list.files", "dir", "list.dirs")) observe(lister, note_access, path, "folder", "read")
observe("Sys.glob", note_pattern, paths)
observe("system", note_command, command)
observe("system2", note_command, c(command, args))
# Packages that read from C, such as data.table, readr and haven, pass the path through one of these first.
observe("file.exists", note_access, c(...), "file", "either")
observe("file.info", note_access, c(...), "file", "either", must_exist = TRUE)
for (asker in c("normalizePath", "path.expand")) observe(asker, note_access, path, "file", "either", must_exist = TRUE)
