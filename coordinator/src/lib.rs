//! The hypermatch coordinator: data set, scheduler, store, service and reports.
