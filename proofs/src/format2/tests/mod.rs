mod agreement;
mod files;
mod runs;
