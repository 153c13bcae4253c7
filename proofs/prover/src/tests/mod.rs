mod cheats;
mod damage;
mod hiding;
mod honest;
mod rank;
mod sample;
