# Answers the requests of session.py until their pipe closes.
#
# The bridge lives in an environment below base R's, so that nothing in a user's file can mask or remove its functions.

local(envir = new.env(parent = baseenv()), {
  if (getRversion() < "4.0.0") stop("simstudy needs R 4.0 or later.")
  places <- as.list(strsplit(Sys.getenv("SIMSTUDY_BRIDGE"), "\n", fixed = TRUE)[[1]])
  names(places) <- c("bridge", "requests", "replies", "progress")
  Sys.unsetenv("SIMSTUDY_BRIDGE")

  # Compiling the bridge would take longer than most of it ever runs. The user's code is compiled as usual.
  users_jit <- compiler::enableJIT(0)
  for (name in c("observing", "values", "code", "loading", "calling")) {
    eval(parse(file.path(places$bridge, paste0(name, ".R")), keep.source = FALSE))
  }
  options(device = function(...) grDevices::pdf(NULL)) # or each plot() would write Rplots.pdf

  # The pipes are opened for each message, so a user's closeAllConnections() does no harm.
  receive <- function() {
    connection <- unobserved_file(places$requests, "rb", raw = TRUE)
    on.exit(close(connection))
    unserialize(connection)
  }

  send <- function(reply) {
    bytes <- serialize(reply, NULL, xdr = FALSE, version = 2)
    connection <- unobserved_file(places$replies, "wb", raw = TRUE)
    on.exit(close(connection))
    writeBin(c(writeBin(as.double(length(bytes)), raw()), bytes), connection)
  }

  # The packages go with a reply whenever R has loaded more.
  packages_told <- 0L
  with_packages <- function(reply, always) {
    loaded <- loadedNamespaces()
    if (length(loaded) == packages_told && !always) return(reply)
    packages_told <<- length(loaded)
    loaded <- setdiff(loaded, "base")
    c(reply, list(
      packages = vapply(loaded, function(name) getNamespaceInfo(name, "path"), ""),
      libraries = .libPaths(),
      version = as.character(getRversion())
    ))
  }

  answer <- function(request) {
    if (length(request$unused)) forget(request$unused)
    switch(request$action,
      keep = call_once(request, keep),
      measure = call_once(request, numbers_of),
      "repeat" = repeat_calls(request$stages, request$seconds),
      fetch = fetch(request$number, request$form, request$name),
      providers = without_compiling(list(value = providers(request$words))),
      load = without_compiling(load_script(request$file, request$folder, request$sources))
    )
  }

  without_compiling <- function(work) {
    compiler::enableJIT(0)
    on.exit(compiler::enableJIT(users_jit))
    work
  }

  repeat {
    request <- tryCatch(receive(), error = function(condition) quit(save = "no"))
    send(with_packages(answer(request), always = request$action == "load"))
  }
})
