pub use super::super::_site::get;
