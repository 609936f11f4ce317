# Objects that stay in R, and the forms in which they leave it: as plain data, as a measure's numbers, or as bytes.

kept_objects <- new.env()
objects_kept <- 0L

keep <- function(value) {
  if (is.null(value)) return(NULL)
  objects_kept <<- objects_kept %% 2000000000L + 1L
  kept_objects[[as.character(objects_kept)]] <- value
  c(objects_kept, as.integer(NROW(value)))
}

kept <- function(number) kept_objects[[as.character(number)]]

forget <- function(numbers) rm(list = as.character(numbers), envir = kept_objects)

fetch <- function(number, form, name) {
  value <- kept(number)
  # An environment holds compiled code and addresses, which differ between equal objects.
  as_bytes <- function() serialize(value, NULL, version = 2, refhook = function(reference) "")
  tryCatch(
    list(value = switch(form, plain = plain(value, name), numbers = numbers_of(value), bytes = as_bytes())),
    error = function(condition) list(error = conditionMessage(condition))
  )
}

# R copies a value when a function changes it, except for environments and what data.table touches.
can_be_changed <- function(value, depth = 1L) {
  if (!is.list(value)) return(is.environment(value))
  if (isNamespaceLoaded("data.table")) return(TRUE)
  !is.object(value) && depth < 3L && length(value) <= 50L && any(vapply(value, can_be_changed, NA, depth + 1L))
}

private_copy <- function(value) {
  if (is.data.frame(value)) return(data.table::copy(value))
  file_of <- function(reference) Find(function(file) identical(scripts[[file]], reference), names(scripts))
  unserialize(serialize(value, NULL, refhook = file_of), refhook = function(file) scripts[[file]])
}

refuse <- function(...) stop(..., call. = FALSE)

CROSSING_CLASSES <- c("factor", "Date", "POSIXct", "difftime", "ts", "table", "AsIs")
CROSSING_ATTRIBUTES <- c("names", "dim", "dimnames", "levels", "class", "tzone", "units")

# The value with only the attributes that values.py reads. `name` says where it is, for the message.
plain <- function(value, name) {
  if (is.null(value)) return(NULL)
  if (inherits(value, "POSIXlt")) value <- as.POSIXct(value)
  is_frame <- is.data.frame(value)
  is_known <- !is.object(value) || is_frame || inherits(value, CROSSING_CLASSES)
  types <- c("logical", "integer", "double", "complex", "character", if (is_frame || is.null(dim(value))) "list")
  if (!is_known || !typeof(value) %in% types) {
    mend <- "Use vectors, matrices, lists or data frames"
    refuse(name, " is an R ", class(value)[1], ", which cannot cross to Python. ", mend)
  }
  own <- attributes(value)
  own <- lapply(own[names(own) %in% CROSSING_ATTRIBUTES], as_utf8)
  if (anyNA(own$levels)) refuse(name, " has NA as a level, which cannot cross to Python. Give that level a name")
  row_names <- if (is_frame) .row_names_info(value, 0L)
  attributes(value) <- NULL
  if (is.list(value)) {
    places <- if (is.null(own$names)) sprintf("%s[[%d]]", name, seq_along(value)) else sprintf("%s$%s", name, own$names)
  }
  if (is.character(value)) value <- enc2utf8(value)
  if (is_frame) {
    wide <- Position(function(column) NCOL(column) != 1L || is.data.frame(column), value)
    if (!is.na(wide)) refuse(places[wide], " has several columns, so it cannot cross to Python. Split it")
    if (is.character(row_names)) own$row.names <- enc2utf8(row_names)
  }
  if (is.list(value)) value <- unname(Map(plain, value, places))
  attributes(value) <- own
  value
}

as_utf8 <- function(attribute) {
  if (is.list(attribute)) return(lapply(unname(attribute), as_utf8))
  if (is.character(attribute)) enc2utf8(as.vector(attribute)) else as.vector(attribute)
}

LEVEL <- "\037" # as in results.py
RETURN_NUMBERS <- "Return numbers, or NA for one that is missing"
MOST_NUMBERS <- 2000L # in one vector, as for a Python measure

# A measure's result as one vector of doubles. Each name is the way to that number.
numbers_of <- function(result) {
  # Most results are a few named numbers, or a list of single ones.
  is_short <- length(result) > 0L && length(result) <= MOST_NUMBERS
  if (is.double(result) && is_short && is.null(dim(result)) && !is.object(result)) return(c(result))
  if (is.list(result) && !is.object(result)) {
    numbers <- unlist(result)
    is_flat <- is.double(numbers) && !is.null(names(result)) && identical(names(numbers), names(result))
    if (is_flat && !any(vapply(result, is.object, NA))) return(numbers)
  }
  flattened(result, "the result")
}

flattened <- function(value, name) {
  if (is.data.frame(value)) return(flattened_list(columns_by_term(value, name), name))
  if (is.list(value) && (!is.object(value) || inherits(value, c("AsIs", "list")))) return(flattened_list(value, name))
  if (!(is.numeric(value) || is.logical(value)) || !length(value)) {
    kind <- if (is.null(value)) "NULL" else if (length(value)) paste("of class", class(value)[1]) else "empty"
    mend <- if (is.list(value)) "Return broom::tidy() of it, or a list of its numbers" else RETURN_NUMBERS
    refuse(name, " is ", kind, ". ", mend)
  }
  shape <- dim(value)
  if (length(shape) > 2L) refuse(name, " has more than two dimensions. Return a vector or a matrix")
  if (length(shape) == 2L) {
    value <- unclass(value)
    if (!is.null(colnames(value))) return(flattened_list(columns_of(value), name))
    if (shape[2] > 1L) return(flattened_list(columns_of(t(value)), name)) # by rows, as NumPy's arrays are
  }
  if (length(value) > MOST_NUMBERS) refuse(name, " has more than 2,000 numbers. Summarise them")
  named(as.double(value), if (is.null(shape)) names(value) else rownames(value))
}

named <- function(values, labels) {
  names(values) <- if (!is.null(labels)) enc2utf8(as.character(labels))
  values
}

columns_of <- function(matrix) {
  named(lapply(seq_len(ncol(matrix)), function(column) named(matrix[, column], rownames(matrix))), colnames(matrix))
}

# Positions count from 0, as Python's do.
labels_of <- function(value) {
  labels <- if (is.null(names(value))) character(length(value)) else names(value)
  ifelse(is.na(labels) | !nzchar(labels), seq_along(value) - 1L, labels)
}

flattened_list <- function(items, name) {
  if (!length(items)) refuse(name, " is empty. ", RETURN_NUMBERS)
  labels <- labels_of(items)
  pieces <- lapply(seq_along(items), function(position) {
    numbers <- flattened(items[[position]], labels[position])
    is_bare <- length(numbers) == 1L && is.null(names(numbers))
    named(numbers, if (is_bare) labels[position] else paste(labels[position], labels_of(numbers), sep = LEVEL))
  })
  unlist(pieces)
}

# The columns of numbers, each named by the rows' terms. Other columns of text serve only to tell equal terms apart.
columns_by_term <- function(frame, name) {
  if (!nrow(frame)) refuse(name, " has no rows. ", RETURN_NUMBERS)
  columns <- as.list(frame)
  is_text <- vapply(columns, function(column) is.character(column) || is.factor(column), NA)
  is_term <- names(columns) %in% c("term", "estimand")
  varying <- Filter(function(column) length(unique(column)) > 1L, columns[is_text & !is_term])
  has_row_names <- is.character(.row_names_info(frame, 0L))
  terms <- if (any(is_term)) as.character(columns[is_term][[1]]) else if (has_row_names) rownames(frame)
  if (length(varying) && (is.null(terms) || anyDuplicated(terms))) {
    terms <- do.call(paste, unname(c(varying, if (!is.null(terms)) list(terms))))
  }
  lapply(columns[!is_text & !is_term], function(column) if (NCOL(column) > 1L) column else named(drop(column), terms))
}
