# Running a user's script. Each has an environment of its own, so two scripts may define the same name.

scripts <- list() # those environments, by file
owners <- list() # for each name that a script has defined, its file, or NA if several have

read_script <- function(path) {
  bytes <- readBin(path, "raw", file.size(path))
  if (identical(bytes[1:3], as.raw(c(0xef, 0xbb, 0xbf)))) bytes <- bytes[-(1:3)]
  if (any(bytes == 0)) stop(basename(path), " is not text in UTF-8. Save it as that")
  text <- rawToChar(bytes)
  if (!validUTF8(text)) text <- iconv(text, "windows-1252", "UTF-8") # as older R on Windows saved it
  if (is.na(text)) stop(basename(path), " is not text in UTF-8. Save it as that")
  Encoding(text) <- "UTF-8"
  gsub("\r\n?", "\n", text)
}

# `sources` holds the text of the files that an earlier process has read, so that a later edit changes nothing.
load_script <- function(file, folder, sources) {
  loading <- new.env()
  loading$sources <- as.list(sources)
  loading$folder <- folder
  loading$start <- getwd()
  loading$statements <- list()
  loading$place <- file
  script <- new.env(parent = source_for(loading))
  loading$script <- script

  # What a script draws as it runs is then the same on every worker.
  set.seed(sum(utf8ToInt(basename(file))), kind = "default", normal.kind = "default", sample.kind = "default")
  accesses <<- list()
  failure <- tryCatch(
    withCallingHandlers(
      run_script(file, loading),
      packageStartupMessage = function(condition) tryInvokeRestart("muffleMessage")
    ),
    error = function(condition) condition
  )
  is_observing <<- FALSE
  loading$is_over <- TRUE
  if (inherits(failure, "packageNotFoundError")) return(list(missing_package = failure$package))
  if (inherits(failure, "error")) {
    cause <- sub("[.[:space:]]+$", "", conditionMessage(failure))
    return(list(error = sprintf("Running %s failed: %s. Mend that file.", loading$place, cause)))
  }

  scripts[[file]] <<- script
  publish(script, file)
  statements <- Filter(function(statement) !only_attaches(statement$expression), loading$statements)
  list(
    parts = lapply(statements, part_of, script),
    functions = lapply(Filter(is.function, as.list(script, all.names = TRUE, sorted = TRUE)), parameters_of),
    sources = unlist(loading$sources),
    accesses = accesses_of()
  )
}

run_script <- function(path, loading) {
  is_observing <<- FALSE
  whole <- path.expand(path)
  if (!is_absolute(whole)) whole <- file.path(getwd(), whole)
  file <- whole # a file in the study's folder goes by its path from there, which is the same on every machine
  for (folder in paste0(c(loading$start, loading$folder), "/")) {
    if (startsWith(file, folder)) file <- substring(file, nchar(folder) + 1L)
  }
  if (is.null(loading$sources[[file]])) {
    if (!file.exists(whole)) stop("there is no file ", whole)
    loading$sources[[file]] <- read_script(whole)
  }
  text <- loading$sources[[file]]
  outer_place <- loading$place
  loading$place <- file
  with_lines <- parse(text = text, srcfile = srcfilecopy(file, text), keep.source = TRUE, encoding = "UTF-8")
  lines <- vapply(attr(with_lines, "srcref"), function(reference) reference[1], 1L)
  expressions <- parse(text = text, keep.source = FALSE, encoding = "UTF-8")
  for (number in seq_along(expressions)) {
    loading$place <- sprintf("%s, line %d,", file, lines[number])
    sources_before <- loading$files_run
    is_observing <<- TRUE
    eval(expressions[[number]], loading$script)
    statement <- list(expression = expressions[[number]], file = file, line = lines[number])
    statement$was_followed <- !identical(sources_before, loading$files_run)
    loading$statements <- c(loading$statements, list(statement))
  }
  loading$files_run <- c(loading$files_run, file)
  loading$place <- outer_place
  NULL
}

# The parent of a script's environment. Its source() runs a file in the script's environment, and not in the global one.
source_for <- function(loading) {
  parent <- new.env(parent = globalenv())
  parent$source <- function(file, local = FALSE, ..., chdir = FALSE) {
    target <- if (isTRUE(local)) parent.frame() else if (isFALSE(local)) loading$script else local
    if (isTRUE(loading$is_over) || !is.character(file) || !identical(target, loading$script) || chdir) {
      return(base::source(file, local = target, ..., chdir = chdir))
    }
    invisible(run_script(file, loading))
  }
  parent$runSimulation <- function(...) {
    stop(
      "it calls runSimulation, which would run the whole study in every worker. Remove that call, or put it under ",
      "if (sys.nframe() == 0)"
    )
  }
  parent
}

# SimDesign's functions may use its Attach() and nc() without attaching the package. Attach() then needs no SimDesign.
autoload("nc", "SimDesign")
assign("Attach", envir = .AutoloadEnv, function(...) {
  for (values in list(...)) {
    if (is.data.frame(values)) values <- lapply(values, `[[`, 1L)
    list2env(as.list(values), parent.frame())
  }
})

# Packages look a user's functions up by name in the global environment, and methods in R's registry.
publish <- function(script, file) {
  for (name in names(script)) {
    if (is.null(owners[[name]])) {
      owners[[name]] <<- file
      assign(name, script[[name]], envir = globalenv())
    } else if (!identical(globalenv()[[name]], script[[name]], ignore.environment = TRUE)) {
      owners[[name]] <<- NA # neither may be found in the other's place
      if (exists(name, globalenv(), inherits = FALSE)) rm(list = name, envir = globalenv())
    }
    split <- as_s3_method(name, script)
    if (is.null(split)) next
    # This fails for a generic of the script's own, whose methods R finds without the registry.
    try(registerS3method(split[["generic"]], split[["class"]], script[[name]], script), silent = TRUE)
  }
}
