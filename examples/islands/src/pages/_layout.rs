pub(crate) use crate::tea::frame as layout;
