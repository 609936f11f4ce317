# Calling the user's functions, so that an error, a warning or a message becomes a note on its call.
#
# What runs for every call uses .Internal, since the checks around those functions take as long as a small plugin does.

MOST_NOTES <- 5L # distinct warnings and messages of one call
PLUMBING <- c(
  "stop", "stopifnot", "h", ".handleSimpleError", "eval", "doTryCatch", "tryCatchOne", "tryCatchList", "tryCatch",
  "withCallingHandlers", "withRestarts", "withOneRestart", "doWithOneRestart", "FUN", ""
)

global <- globalenv()
bridge <- environment()
current_position <- 0L # within a request that makes many calls
troubles <- list()
notes_of_call <- NULL
calls_at_error <- NULL

note_trouble <- function(kind, text) {
  trouble <- list(stage = current_stage, position = current_position, kind = kind, text = enc2utf8(text))
  troubles[[length(troubles) + 1L]] <<- trouble
}

note_once <- function(kind, condition) {
  text <- paste(conditionMessage(condition), collapse = " ")
  if (length(notes_of_call) < MOST_NOTES && !text %in% notes_of_call) {
    notes_of_call <<- c(notes_of_call, text)
    note_trouble(kind, text)
  }
}

on_warning <- function(condition) {
  if (getOption("warn") >= 2) return() # the user wants it to be an error
  if (getOption("warn") >= 0) note_once("warning", condition)
  tryInvokeRestart("muffleWarning")
}

on_message <- function(condition) {
  # A package speaks only in the replication that happens to load it.
  if (!inherits(condition, "packageStartupMessage")) note_once("message", condition)
  tryInvokeRestart("muffleMessage")
}

# Notes the names of the calls from the plugin down, while they are still under way.
on_error <- function(condition) {
  calls <- vapply(sys.calls(), called, "")
  start <- match("in_users_code", calls)
  calls_at_error <<- if (!is.na(start)) rle(Filter(function(name) !name %in% PLUMBING, calls[-seq_len(start)]))$values
}

after_error <- function(condition) {
  calls <- calls_at_error
  if (length(calls) > 8L) calls <- c(calls[1:4], "...", calls[length(calls) - 2:0])
  trail <- if (length(calls)) sprintf(" (in %s)", paste(calls, collapse = " > ")) else ""
  note_trouble("error", paste0(paste(conditionMessage(condition), collapse = " "), trail))
  FALSE
}

# Returns whether the work has ended without an error.
attempt <- function(work) {
  calls_at_error <<- NULL
  is_observing <<- TRUE
  on.exit(is_observing <<- FALSE)
  tryCatch(
    withCallingHandlers({ work; TRUE }, warning = on_warning, message = on_message, error = on_error),
    error = after_error
  )
}

# The positions, kinds and texts of one stage's troubles.
troubles_of <- function(stage = 1L) {
  own <- Filter(function(trouble) trouble$stage == stage, troubles)
  column <- function(name, like) vapply(own, function(trouble) trouble[[name]], like)
  list(column("position", 0L), column("kind", ""), column("text", ""))
}

# What is needed to make a call. Its arguments are names, since R would show and store values that stood in the call.
prepared_call <- function(described, inputs = character()) {
  arguments <- c(described$arguments, lapply(described$kept, kept))
  if (is.character(described$target)) {
    name <- described$target[2]
    plugin <- scripts[[described$target[1]]][[name]]
  } else {
    name <- "sample"
    plugin <- sampler_of(kept(described$target))
    if (!"size" %in% names(formals(plugin))) names(arguments) <- names(formals(plugin))[1]
  }
  home <- new.env(hash = FALSE, parent = global)
  home[[name]] <- plugin
  labels <- c(names(arguments), inputs)
  list(
    call = as.call(c(as.name(name), named(lapply(labels, as.name), labels))),
    home = home,
    arguments = arguments,
    inputs = inputs,
    to_copy = names(Filter(can_be_changed, arguments))
  )
}

sampler_of <- function(model) {
  sampler <- if (is.list(model) || is.environment(model)) model[["sample"]] else model
  if (!is.function(sampler) || !length(formals(sampler))) {
    mend <- "Return a function of size, or a list that has one as sample"
    refuse("the simulator returned a ", class(model)[1], ". ", mend)
  }
  sampler
}

# Stands for the generator's state in a call that has none, and tells us if anything reads it.
has_looked <- FALSE
note_look <- function() {
  has_looked <<- TRUE
  c(10403L, 624L, 1:624)
}

in_users_code <- function(prepared, arguments, seed) {
  for (name in prepared$to_copy) arguments[[name]] <- private_copy(arguments[[name]])
  notes_of_call <<- NULL
  if (is.null(seed)) {
    .Internal(delayedAssign(".Random.seed", quote(note_look()), bridge, global))
  } else {
    global$.Random.seed <- seed
  }
  eval(prepared$call, arguments, prepared$home)
}

begin_request <- function() {
  troubles <<- accesses <<- list()
  current_stage <<- 1L
  current_position <<- 0L
}

# `finish` turns the result into what Python gets.
call_once <- function(request, finish) {
  begin_request()
  value <- NULL
  attempt({
    prepared <- prepared_call(request)
    if (!is.null(request$record)) record_call(request, prepared)
    result <- in_users_code(prepared, prepared$arguments, request$seed)
    value <- finish(result)
  })
  reply <- list(value = value)
  if (length(troubles)) reply$troubles <- troubles_of()
  if (length(accesses)) reply$accesses <- accesses_of()
  reply
}

# Writes a call's arguments and generator state, and a script that makes the call again under debug().
record_call <- function(request, prepared) {
  is_observing <<- FALSE
  on.exit(is_observing <<- TRUE)
  name <- as.character(prepared$call[[1]])
  is_in_script <- is.character(request$target)
  data <- paste0(request$record, ".rds")
  replayed <- list(arguments = prepared$arguments, seed = request$seed)
  if (!is_in_script) replayed$sampler <- prepared$home[[name]]
  saveRDS(replayed, data)
  files <- union(setdiff(names(scripts), request$target[1]), names(scripts)) # its own last, so that its names win
  plugin <- if (is_in_script) deparse(as.name(name), backtick = TRUE) else "replayed$sampler"
  writeLines(con = paste0(request$record, ".R"), c(
    sprintf("setwd(%s)", deparse(getwd())),
    sprintf("source(%s)", vapply(files, deparse, "")),
    sprintf("replayed <- readRDS(%s) # its arguments, such as the sample, and the generator's state", deparse(data)),
    sprintf("if (interactive()) debugonce(%s)", plugin),
    'assign(".Random.seed", replayed$seed, envir = globalenv())',
    sprintf("print(do.call(%s, replayed$arguments, quote = TRUE))", plugin)
  ))
}

# A byte goes to this file as each call begins, so that Python knows which call has crashed or hangs.
progress <- NULL
close_progress <- function() {
  if (!is.null(progress)) close(progress)
  progress <<- NULL
}
observe("closeAllConnections", close_progress)

# Whole replications, until the seeds or the seconds are used up. The first stage is the source.
# If a stage without seeds looks at the generator, its replication is dropped.
repeat_calls <- function(stages, seconds) {
  begin_request()
  on.exit(close_progress())
  calls <- lapply(stages, function(stage) prepared_call(stage, stage$inputs))
  seeds <- lapply(stages, function(stage) stage$seeds)
  most <- length(seeds[[1]])
  width <- length(stages)
  results <- vector("list", most * width)
  times <- numeric(most * width + 1L) # at which each call has begun
  deadline <- unclass(Sys.time()) + seconds
  has_looked <<- FALSE
  drew_unseeded <- integer()
  begun <- 0L
  sample <- NULL
  has_sample <- must_copy <- FALSE
  byte <- raw(1L)

  # An error leaves the inner loop, and the outer one enters it again at the next call.
  is_over <- FALSE
  while (!is_over) {
    is_over <- attempt(repeat {
      stage <- begun %% width + 1L
      times[begun + 1L] <- .Internal(Sys.time())
      if (has_looked) {
        drew_unseeded <- current_stage
        begun <- current_position * width
        break
      }
      if (stage == 1L && begun > 0L && (begun == most * width || times[begun + 1L] > deadline)) break
      current_stage <<- stage
      current_position <<- begun %/% width
      begun <- begun + 1L
      if (is.null(progress)) progress <<- unobserved_file(places$progress, "ab")
      .Internal(writeBin(byte, progress, NA_integer_, FALSE, FALSE))
      .Internal(flush(progress))
      prepared <- calls[[stage]]
      seed <- seeds[[stage]][[current_position + 1L]] # NULL for a stage without any
      if (stage == 1L) {
        has_sample <- FALSE
        sample <- in_users_code(prepared, prepared$arguments, seed)
        has_sample <- TRUE
        must_copy <- !is.atomic(sample) && can_be_changed(sample)
      } else if (has_sample) {
        arguments <- prepared$arguments
        for (name in prepared$inputs) arguments[name] <- list(if (must_copy) private_copy(sample) else sample)
        result <- in_users_code(prepared, arguments, seed)
        results[[begun]] <- numbers_of(result)
      }
    })
  }

  count <- begun %/% width
  spent <- rowSums(matrix(diff(times[seq_len(begun + 1L)]), width))
  troubles <<- Filter(function(trouble) trouble$position < count, troubles)
  list(count = count, drew_unseeded = drew_unseeded, stages = lapply(seq_len(width), function(stage) {
    own <- results[seq(stage, by = width, length.out = count)]
    list(groups = grouped(own), troubles = troubles_of(stage), seconds = spent[stage], accesses = accesses_of(stage))
  }))
}

# Results with the same names travel together: the names, the positions from 0, and all their numbers.
grouped <- function(results) {
  positions <- which(lengths(results) > 0L)
  labels <- lapply(results[positions], names)
  sizes <- lengths(results[positions])
  is_uniform <- length(unique(labels)) == 1L && all(sizes == sizes[1])
  groups <- if (is_uniform) list(positions) else split(positions, paste(sizes, vapply(labels, deparse1, "")))
  unname(lapply(groups, function(same) {
    labels <- names(results[[same[1]]])
    list(if (!is.null(labels)) enc2utf8(labels), same - 1L, unlist(results[same], use.names = FALSE))
  }))
}
